"""Puts phone walks on a plan, or knits them into one frame without one."""
