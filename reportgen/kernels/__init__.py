"""What hot loops are made of: the compiler, vector types, threads and random numbers."""
