"""What a backend is given and what it must compute: plain arrays, free of any instrument or copula.

`tailcast_cpu.reference` is the executable definition, and every backend must match its bits.
"""
