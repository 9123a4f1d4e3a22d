"""Print the improvements in a recording: python recorders/history.py RUN/cases.sql

OpenMDAO's reader unpickles parts of the file, so open only recordings that you trust.
"""

import sys

import openmdao.api as om

if len(sys.argv) != 2:
    sys.exit(__doc__)
cases = om.CaseReader(sys.argv[1]).get_cases("driver", recurse=False)
(name,) = cases[0].get_objectives()
print(f"{'case':6}{'seconds':>9}  {name}")
for number, case in enumerate(cases):
    print(f"{number:<6}{case.timestamp - cases[0].timestamp:9.2f}  {case[name].item():.10g}")
