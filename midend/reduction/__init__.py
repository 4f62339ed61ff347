"""Interval analysis: a flow graph reduced to one node by T1, T2 and T_R."""
