# Links the programs of a PETSc-style makefile with pintcast. Include the installed copy after PETSc's files:
#
#   include ${PETSC_DIR}/lib/petsc/conf/variables
#   include ${PETSC_DIR}/lib/petsc/conf/rules
#   include ${PINTCAST_DIR}/share/pintcast/makefiles/pintcast.mk
#
# `make app` then builds app.c. In a rule of your own, put ${PINTCAST_LIB} before ${PETSC_LIB}.

PINTCAST_PREFIX := $(abspath $(dir $(lastword $(MAKEFILE_LIST)))../../..)
PINTCAST_INCLUDE := -I$(PINTCAST_PREFIX)/include
PINTCAST_LIB := -L$(PINTCAST_PREFIX)/lib -Wl,-rpath,$(PINTCAST_PREFIX)/lib -lpintcast
PINTCAST_PLUGIN := $(PINTCAST_PREFIX)/lib/libpintcast.so

# Debian's PETSc leaves programs to make's built-in rules, so PETSc's flags are added too.
override CPPFLAGS += $(PINTCAST_INCLUDE) $(PETSC_CC_INCLUDES)
override CXXPPFLAGS += $(PINTCAST_INCLUDE)
override LDLIBS := $(PINTCAST_LIB) $(LDLIBS) $(PETSC_LIB)
