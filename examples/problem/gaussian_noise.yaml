name: gaussian_noise
_target_: gaussian_noise.build
sigma: 0.01
