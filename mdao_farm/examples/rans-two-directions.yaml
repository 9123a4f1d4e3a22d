# 16 turbines in two opposite winds, on the RANS model
source: >-
  King et al. 2017, doi:10.5194/wes-2-115-2017; the hub height is assumed
turbines: 16
min_spacing: 80
site:
  parcels:
    - [[-720, -720], [720, -720], [720, 720], [-720, 720]]
turbine:
  diameter: 80
  hub_height: 80
  thrust: 0.75
  power:
    form: cube
wake: rans
wind:
  directions: [0, 180]
  probability: [1, 1]
  speeds: [8]
layout: [[-720, -720], [-514.286, -720], [-308.571, -720], [-102.857, -720], [102.857, -720], [308.571, -720],
  [514.286, -720], [720, -720], [-720, 720], [-514.286, 720], [-308.571, 720], [-102.857, 720], [102.857, 720],
  [308.571, 720], [514.286, 720], [720, 720]]
