"""Forecasts, the MPC, the fast loop, the rules and the closed-loop simulation."""
