description: What privacy costs a two-arm trial, by ε and the number of looks
seed: 1
trials: 10000
hypotheses: {h0: 0.17, h1: 0.09, arms: 2}
alpha: 0.025
beta: 0.2
epsilon: [0.2, 0.3, 0.5, 1, 2, 5]
agents:
  - {method: group-sequential, looks: {sweep: [1, 2, 4, 8]}, label: private}
  - {method: group-sequential, looks: {sweep: [1, 2, 4, 8]}, private: false, label: not private}
