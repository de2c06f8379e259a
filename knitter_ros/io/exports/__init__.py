"""A map's plan for other programs: print, CAD and GIS."""
