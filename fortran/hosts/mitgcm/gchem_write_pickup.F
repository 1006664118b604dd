#include "GCHEM_OPTIONS.h"

C     The tracers are in the pickup of pkg/ptracers. This adds the
C     library's restart and the pools.
      SUBROUTINE GCHEM_WRITE_PICKUP( permPickup, suffix,
     &                               myTime, myIter, myThid )
      IMPLICIT NONE
      LOGICAL permPickup
      CHARACTER*(*) suffix
      _RL myTime
      INTEGER myIter, myThid

      CALL BGC_MITGCM( 'pickup', suffix, myTime, myIter, myThid )
      END
