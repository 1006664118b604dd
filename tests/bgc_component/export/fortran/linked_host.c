/* A host with one column on each of its ranks: linked_host RANKS_SET_ASIDE FAULT. The fault is on rank 0 alone. */
#include <math.h>
#include <mpi.h>
#include <stdio.h>
#include <string.h>

#include "bgc.h"

static double run(bgc_t *model, MPI_Comm comm, const bgc_link_t *link, const char *fault, bgc_status_t *status)
{
    static double c[4][3], dz = 5, area = 1;
    const char *names[] = {"N", "P", "Z", "D"};
    bgc_team_t team = bgc_mpi_team(comm);
    bgc_tile_t tile = {1, {3}, 0, "first", {&dz, BGC_DOUBLE}, {&area, BGC_DOUBLE}};

    bgc_add_tile(model, &tile, status);
    bgc_start_with_link(model, &team, link, status);
    for (int n = 0; n < 4; n++) {
        c[n][0] = c[n][1] = c[n][2] = team.rank + 1;
        bgc_link(model, names[n], &(bgc_array_t){c[n], BGC_DOUBLE, 1, {3}}, 1, status);
    }
    bgc_link_constant(model, "shortwave", 150, 1, status);
    for (int step = 0; step < 4 && status->code != BGC_ERROR; step++) {
        int fails = step == 2 && team.rank == 0;
        bgc_link_constant(model, "temperature", fails && !strcmp(fault, "input") ? 285 : 12, 1, status);
        bgc_before_transport(model, 3600, status);
        if (fails && !strcmp(fault, "transport")) c[0][0] = NAN;
        bgc_after_transport(model, status);
    }
    bgc_close(model, status);
    return c[1][0];
}

int main(int argc, char **argv)
{
    MPI_Init(&argc, &argv);
    bgc_mpi_link_t mpi;
    MPI_Comm comm = bgc_split_ranks(MPI_COMM_WORLD, atoi(argv[1]), &mpi);
    bgc_status_t status = {0};
    bgc_t *model = bgc_create();
    char outcome[32] = "served";

    bgc_set_option(model, "splitting", "concurrent", &status);
    if (!strcmp(argv[2], "reactions")) {
        bgc_set_option(model, "max_substeps", "1", &status);
        bgc_set_option(model, "tolerance", "1e-9", &status);
    }
    if (!strcmp(argv[2], "parameter") && comm == MPI_COMM_NULL) {
        bgc_set_parameter(model, "base_maximum_growth", 0.9, &status);
    }
    if (comm == MPI_COMM_NULL) {
        bgc_serve(model, &mpi.link, &status);
    } else {
        sprintf(outcome, "%.17g", run(model, comm, &mpi.link, argv[2], &status));
    }
    printf("%d %s\n", mpi.link.all.rank, status.code == BGC_OK ? outcome : status.message);
    bgc_destroy(model);
    return MPI_Finalize();
}
