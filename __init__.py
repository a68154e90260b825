"""Run a stress rig by δ-records, and estimate the weak tail from the few specimens that break."""
