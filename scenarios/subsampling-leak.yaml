description: For `seqsim audit`, which refutes the paper's subsampled rule and passes sound subsampling
seed: 1
hypotheses: {h0: 0.3, h1: 0.7}
alpha: 0.05
epsilon: [0.1, 1]
agents:
  - dp-sprt-subsampled
  - {method: subsample, inner: dp-sprt, label: subsample dp-sprt}
