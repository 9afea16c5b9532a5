mesh: {box: [[0, 1]], cells: [4]}
time: {end: 0.2, steps: 2, scheme: backward-euler}
coefficient: {sigma: 0.2, modes: ["x", "1 - x"]}
source: 1
boundary: [{where: left, dirichlet: 0}]
sampling: {method: sobol, samples: 32}
solver: {method: direct}
probes: {middle: [0.5]}
output: {fluxes: [left], thresholds: [0.1], series: none}
