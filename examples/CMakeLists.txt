foreach(example burgers calibrate separable)
  add_executable(${example} ${example}.c)
  target_link_libraries(${example} PRIVATE pintcast::pintcast)
endforeach()
