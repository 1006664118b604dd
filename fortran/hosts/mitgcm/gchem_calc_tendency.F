#include "GCHEM_OPTIONS.h"

C     MITgcm calls this when a step's forcing is known, before the
C     transport. The library changes pTracer, and leaves no tendency.
      SUBROUTINE GCHEM_CALC_TENDENCY( myTime, myIter, myThid )
      IMPLICIT NONE
      _RL myTime
      INTEGER myIter, myThid

      CALL BGC_MITGCM( 'before', ' ', myTime, myIter, myThid )
      CALL PTRACERS_FIELDS_BLOCKING_EXCH( myThid )
      END
