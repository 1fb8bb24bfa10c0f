"""A moving-coil driver's Thiele-Small parameters, from its impedance."""
