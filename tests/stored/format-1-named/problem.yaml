parameters:
  k: {distribution: uniform, low: 0.5, high: 1.5}
  power: {distribution: normal, mean: 2, sd: 0.2}
mesh: {box: [[0, 1]], cells: [4]}
regions: {chip: "x > 0.5", board: "x < 0.5"}
time: {end: 0.2, steps: 2}
coefficient: {value: {chip: 2, board: k}}
source: {chip: power}
boundary: [{where: left, dirichlet: 0}]
sampling: {method: sobol, samples: 32}
solver: {method: direct}
output:
  fluxes: [{between: [chip, board]}]
  maxima: [chip]
  totals: [flux left]
  thresholds: {max chip: [0.25, 0.3], total flux left: -0.04}
  series: none
