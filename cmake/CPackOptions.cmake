# Only the Debian package installs below a prefix.
if(NOT CPACK_GENERATOR STREQUAL "DEB")
  set(CPACK_SET_DESTDIR OFF)
endif()
