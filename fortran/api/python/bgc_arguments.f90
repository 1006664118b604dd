!> Turn the plain arrays that f2py can pass into the kernel's types. bgc_component/compiled.py packs them.
module bgc_arguments
  use bgc_biology, only: step_t
  use bgc_columns, only: arrays_t
  use bgc_fields, only: as_field, field_t, field_words
  use bgc_kinds, only: dp, int64
  use bgc_model, only: n_inputs, n_tracers, n_variables
  use bgc_substeps, only: method_t
  implicit none
  private
  public :: as_step, as_arrays, as_fields

  integer, parameter, public :: n_arrays = n_variables + n_inputs + 2 + n_tracers  !< fields of an arrays_t

contains

  pure type(step_t) function as_step(words) result(step)
    real(dp), intent(in) :: words(13)  !< the components of step_t, in order

    step = step_t(words(1), method_t(nint(words(2)), nint(words(3)), nint(words(4)), words(5)), nint(words(6)), &
                  words(7) > 0, words(8) > 0, words(9) > 0, words(10) > 0, words(11) > 0, words(12) > 0, &
                  words(13) > 0)
  end function as_step

  pure function as_fields(table) result(fields)
    integer(int64), intent(in) :: table(:, :)  !< (word, field)
    type(field_t) :: fields(size(table, 2))
    integer :: j

    do j = 1, size(fields)
      fields(j) = as_field(table(:, j))
    end do
  end function as_fields

  pure type(arrays_t) function as_arrays(table) result(arrays)
    integer(int64), intent(in) :: table(field_words, n_arrays)  !< the components of arrays_t, in order
    type(field_t) :: fields(n_arrays)
    integer, parameter :: n = n_variables + n_inputs

    fields = as_fields(table)
    arrays = arrays_t(fields(:n_variables), fields(n_variables + 1:n), fields(n + 1), fields(n + 2), fields(n + 3:))
  end function as_arrays
end module bgc_arguments
