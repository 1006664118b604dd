#include "CPP_OPTIONS.h"

C     Stands in for MITgcm: reads a set-up from standard input, takes
C     three steps without transport, and prints each tile's tracers.
      PROGRAM HOST
      IMPLICIT NONE
#include "PARAMS.h"
C     Qsw by tile and step [W m-2]; ice cover [1]; tracers [their units]
      _RL upward(nSx,3), seaice, thsice, initial(PTRACERS_numInUse)
      INTEGER bi, n
      NAMELIST /SET_UP/ upward, seaice, thsice, initial, PTRACERS_names,
     &  useEXF, useBulkForce, useCheapAML, useSEAICE, useThSIce,
     &  useShelfIce, periodicExternalForcing, selectPenetratingSW,
     &  periodicExternalForcing_cheap, surfQswFile, swfluxfile,
     &  swdownfile, SolarFile, swfluxconst, swdownconst

      upward = 0
      seaice = 0
      thsice = 0
      initial = 0
      PTRACERS_names = ' '
      surfQswFile = ' '
      swfluxfile = ' '
      swdownfile = ' '
      SolarFile = ' '
      READ( *, SET_UP )
      nEndIter = 3
      rA = 1
      hFacC = 1
      maskC = 1
      theta = 10
      AREA = seaice
      iceMask = thsice
      kTopC = 1
      DO n = 1, PTRACERS_numInUse
        pTracer(:,:,:,:,:,n) = initial(n)
      ENDDO
      DO n = 1, nEndIter
        Qsw(1,1,:,1) = upward(:,n)
        CALL GCHEM_CALC_TENDENCY( (n-1)*deltaTClock, n-1, 1 )
        CALL GCHEM_FORCING_SEP( n*deltaTClock, n, 1 )
      ENDDO
      PRINT '(A,*(ES25.16))', 'tracers',
     &  ( pTracer(1,1,1,bi,1,:), bi = 1, nSx )
      END

C     The glue's calls into MITgcm. Trailing numeric arguments that
C     the mock has no use for are left out.
      SUBROUTINE GCHEM_INSOLATION( light )
      IMPLICIT NONE
C     [W m-2]
      _RL, INTENT(OUT) :: light(0:2,0:2)
      light = 300
      END

      LOGICAL FUNCTION DIFFERENT_MULTIPLE()
      IMPLICIT NONE
      DIFFERENT_MULTIPLE = .FALSE.
      END

      SUBROUTINE PTRACERS_FIELDS_BLOCKING_EXCH
      END

      SUBROUTINE WRITE_REC_3D_RL
      ENTRY READ_REC_3D_RL
      ERROR STOP 'The mock has no pickups.'
      END

      SUBROUTINE PRINT_MESSAGE( text, unit, squeeze, myThid )
      IMPLICIT NONE
      CHARACTER*(*), INTENT(IN) :: text
      INTEGER, INTENT(IN) :: unit, squeeze, myThid
      ENTRY PRINT_ERROR( text, myThid )
      PRINT '(A)', text
      END
