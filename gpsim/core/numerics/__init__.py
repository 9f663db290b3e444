"""Plain numerics that know nothing of kriging: arrays, SIMD, BFGS, seeds and threads."""
