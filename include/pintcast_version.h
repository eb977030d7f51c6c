/* The version of pintcast. The build reads it from here. */
#ifndef PINTCAST_VERSION_H
#define PINTCAST_VERSION_H

#define PINTCAST_VERSION_MAJOR 0
#define PINTCAST_VERSION_MINOR 1
#define PINTCAST_VERSION_PATCH 0

#define PINTCAST_VERSION_GE(major, minor, patch)                                                             \
  (PINTCAST_VERSION_MAJOR * 1000000 + PINTCAST_VERSION_MINOR * 1000 + PINTCAST_VERSION_PATCH >=              \
   (major)*1000000 + (minor)*1000 + (patch))

#endif
