"""The methods 𝓜, a file each, and the driver that runs one."""
