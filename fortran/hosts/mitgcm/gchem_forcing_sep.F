#include "GCHEM_OPTIONS.h"

C     MITgcm calls this after the transport, and then fills the halos.
      SUBROUTINE GCHEM_FORCING_SEP( myTime, myIter, myThid )
      IMPLICIT NONE
      _RL myTime
      INTEGER myIter, myThid

      CALL BGC_MITGCM( 'after', ' ', myTime, myIter, myThid )
      END
