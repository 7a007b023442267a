"""What every layer uses: errors, limits, constants, arrays, interpolation, devices and archives."""
