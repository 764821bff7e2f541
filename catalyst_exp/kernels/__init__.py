"""Compiled loops over arrays: masks, inner steps and full passes. Nothing here is public.

Their speed is mostly that of memory, and each file says how it saves on that. These gain nothing, so they are not
done: sweeping backwards on odd steps, prefetching into the first-level cache, hashing inside the sweep without
AVX-512, and keeping masked copies of a row. To time the code for AVX2 on a newer CPU, set NUMBA_CPU_NAME=x86-64-v3 and
an empty NUMBA_CPU_FEATURES.
"""
