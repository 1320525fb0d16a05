"""What every figure shares: camera, scenes, slices, layout and palette."""
