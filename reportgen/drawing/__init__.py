"""What every figure shares: camera, scenes, slices, streamtubes, layout and palette."""
