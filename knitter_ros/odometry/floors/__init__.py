"""Heights, floors and the ways between them, from a barometer, a 3D lidar or the walker's word."""
