# Borssele IV: 50 turbines on three parcels with an exclusion
source: >-
  Borssele IV (RVO 2016), as set up by Quaeghebeur, Bos and Zaaijer 2021, doi:10.5194/wes-6-815-2021; figures from
  its data bundle, doi:10.5281/zenodo.4072252. As in that code, the Mosetti speeds are used at hub height
  unchanged
turbines: 50
min_spacing: 763.2
site: sections/borssele-site.yaml
turbine: sections/borssele-turbine.yaml
wake:
  deficit: jensen
  expansion: 0.035741
  norm: 2
  thrust_at: free-stream
  scaled_by: free-stream
wind: sections/borssele-wind.yaml
