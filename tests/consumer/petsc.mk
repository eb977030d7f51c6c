include ${PETSC_DIR}/lib/petsc/conf/variables
include ${PETSC_DIR}/lib/petsc/conf/rules
include ${PINTCAST_DIR}/share/pintcast/makefiles/pintcast.mk
