"""What ray tracers write: NIST Q-D, Wireless InSite and Sionna RT."""
