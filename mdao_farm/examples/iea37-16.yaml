# IEA Task 37 case study 1: 16 turbines in a circle, 16 directions
source: >-
  IEA Wind Task 37 layout optimization case studies (Baker et al. 2019),
  github.com/byuflowlab/iea37-wflo-casestudies
turbines: 16
min_spacing: 260
site:
  circle:
    centre: [0, 0]
    radius: 1300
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
layout: [[0, 0], [650, 0], [200.861, 618.1867], [-525.861, 382.0604], [-525.861, -382.0604], [200.861, -618.1867],
  [1300, 0], [1051.7221, 764.1208], [401.7221, 1236.3735], [-401.7221, 1236.3735], [-1051.7221, 764.1208],
  [-1300, 0], [-1051.7221, -764.1208], [-401.7221, -1236.3735], [401.7221, -1236.3735], [1051.7221, -764.1208]]
