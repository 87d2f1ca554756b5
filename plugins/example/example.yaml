description: What dependent outcomes do to two private tests
seed: 1
trials: 2000
hypotheses: {h0: 0.3, h1: 0.7}
epsilon: 1
source: {kind: example-sticky, repeat: 0.5}
agents:
  - example-randomised-response
  - {method: dp-sprt, noise: example-logistic, label: logistic dp-sprt}
