# The IEA Task 37 circle with 64 turbines and 360 directions
source: >-
  Valotta Rodrigues et al. 2024, doi:10.5194/wes-9-321-2024: the IEA37 circle scaled up, with 360 directions
turbines: 64
min_spacing: 260
site:
  circle:
    centre: [0, 0]
    radius: 3000
turbine:
  diameter: 130
  hub_height: 110
  thrust: 0.8888888888888888
  power:
    form: cubic-ramp
    cut_in: 4
    rated_speed: 9.8
    cut_out: 25
    rated_watts: 3350000
wake:
  deficit: iea37-gaussian
  expansion: 0.0324555
  norm: 2
  thrust_at: free-stream
  scaled_by: free-stream
wind:
  directions: [0, 22.5, 45, 67.5, 90, 112.5, 135, 157.5, 180, 202.5, 225, 247.5, 270, 292.5, 315, 337.5]
  probability: [0.025, 0.024, 0.029, 0.036, 0.063, 0.065, 0.1, 0.122, 0.063, 0.038, 0.039, 0.083, 0.213, 0.046,
    0.032, 0.022]
  speeds: [9.8]
  resample:
    directions: 360
    method: nearest
