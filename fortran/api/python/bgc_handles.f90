!> The objects behind the addresses that Python holds. f2py cannot pass derived types.
module bgc_handles
  use, intrinsic :: iso_c_binding, only: c_f_pointer
  use bgc_callbacks, only: c_link_t, callbacks_t, link_of
  use bgc_engines, only: engine_t
  use bgc_fields, only: pointer_to
  use bgc_kernels, only: model_t
  use bgc_kinds, only: int64
  implicit none
  private
  public :: engine_at, ranks_at, take_model

contains

  function engine_at(handle) result(engine)
    integer(int64), intent(in) :: handle
    type(engine_t), pointer :: engine

    call c_f_pointer(pointer_to(handle), engine)
  end function engine_at

  type(callbacks_t) function ranks_at(address)
    integer(int64), intent(in) :: address  !< of a c_link_t
    type(c_link_t), pointer :: given

    call c_f_pointer(pointer_to(address), given)
    ranks_at = link_of(given)
  end function ranks_at

  !> Take over the model that a kernel has described.
  subroutine take_model(address, model)
    integer(int64), intent(in) :: address
    type(model_t), intent(out) :: model
    type(model_t), pointer :: given

    call c_f_pointer(pointer_to(address), given)
    model = given
    deallocate (given)
  end subroutine take_model
end module bgc_handles
