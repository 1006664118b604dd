"""The namelist groups of an export: the routine that reads the parameters, and a file with the defaults."""

from bgc_component.codegen.syntax import Names, comment, plain
from bgc_component.stages.network import Network

# A key is a variable of read_parameters. These and `dp` are all the other names in that routine.
_OWN_WORDS = ("bgc_lines", "bgc_values", "bgc_error", "bgc_reason", "bgc_parameters", "read_parameters")
_OPTIONS = """\
&bgc_options
  splitting = 'strang'  ! or 'lie', 'imex', 'concurrent'
  every = 1             ! host steps in which the biology runs once
  scheme = 'mprk22'     ! or 'mprk43', 'rk4', 'euler', 'backward_euler'
  substeps = 0          ! in a step; 0 lets each cell choose
  tolerance = 1e-3      ! relative error of a sub-step that a cell chooses
  max_substeps = 10000
  sinking = .true.
  light = 'mean'        ! of a layer, or at its 'centre'
  floor = 'closed'      ! or 'open'
  mass_fixer = .true.
  warn_above = 1e-3     ! share of a tracer's mass that the fixer corrects in a step
  stop_above = 5e-2
  threads = 1           ! of OpenMP, if the library is built with it
/"""


def write_namelist(network: Network) -> str:
    """A namelist file that changes nothing."""
    model = network.model
    lines = comment(f"The defaults of the model {model.name}. Any entry, and either group, may be left out.")
    for choice in model.choices:
        lines += comment(f"Chosen at export: {choice} = {network.settings[choice]}")
    lines += [_OPTIONS, "", "&bgc_parameters"]
    for name, key in _keys(network).items():
        declared = model.parameters[name]
        note = f"{declared.description} [{declared.units}]"
        lines.append(f"  {key} = {network.values[name]!r}  ! {plain(note)[-200:]}")
        if key != name:
            lines[-1] += f", which the model calls {name}"
    return "\n".join([*lines, "/", ""])


def write_reader(network: Network) -> list[str]:
    """The routine that reads the group bgc_parameters."""
    keys = list(_keys(network).values())
    body = [
        *(f"real(dp) :: {key}" for key in keys),
        *(f"namelist /bgc_parameters/ {key}" for key in keys),
        "",
        *(f"{key} = bgc_values({n})" for n, key in enumerate(keys, 1)),
        "read (bgc_lines, nml=bgc_parameters, iostat=bgc_error, iomsg=bgc_reason)",
        *(f"bgc_values({n}) = {key}" for n, key in enumerate(keys, 1)),
    ]
    without_parameters = [
        "integer :: none",
        "namelist /bgc_parameters/ none",
        "",
        "bgc_values = 0",
        "read (bgc_lines, nml=bgc_parameters, iostat=bgc_error, iomsg=bgc_reason)",
    ]
    return [
        "  subroutine read_parameters(bgc_lines, bgc_values, bgc_error, bgc_reason)",
        "    character(len=*), intent(in) :: bgc_lines(:)",
        "    real(dp), intent(inout) :: bgc_values(:)  !< [declared units]",
        "    integer, intent(out) :: bgc_error",
        "    character(len=*), intent(inout) :: bgc_reason",
        *(line and f"    {line}" for line in (body if keys else without_parameters)),
        "  end subroutine read_parameters",
    ]


def _keys(network: Network) -> dict[str, str]:
    """Each parameter's name in a namelist, which knows only ASCII and ignores case."""
    names = Names(_OWN_WORDS)
    return {name: names.new(name) for name in network.values}
