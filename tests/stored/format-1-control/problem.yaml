mesh: {box: [[0, 1]], cells: [4]}
time: {end: 0.2, steps: 2, scheme: backward-euler}
coefficient: {sigma: 0.2, modes: ["x", "1 - x"]}
source: 1
boundary: [{where: left, dirichlet: 0}]
sampling: {samples: 5}
solver: {method: direct}
probes: {middle: [0.5]}
output: {fluxes: [left], thresholds: [0.1], series: none}
control: {target: x, beta: 0.01, actuators: [x], upper: 6, tolerance: 1.0e-10}
