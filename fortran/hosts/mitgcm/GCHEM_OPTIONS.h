C     Options of pkg/gchem: call both hooks, the one before the
C     transport and the one after it.
#ifndef GCHEM_OPTIONS_H
#define GCHEM_OPTIONS_H
#include "PACKAGES_CONFIG.h"
#include "CPP_OPTIONS.h"
#define GCHEM_ADD2TR_TENDENCY
#define GCHEM_SEPARATE_FORCING
#endif
