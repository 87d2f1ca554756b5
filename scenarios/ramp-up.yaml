description: False wins when the baseline drifts while a treatment is ramped up from 10% to 50%
seed: 1
trials: 2000
hypotheses: {h0: 0.3, h1: 0.4, arms: 2}
alpha: 0.05
epsilon: 1
# Treatment does nothing, so every H1 is a false win.
truth: h0
baseline: 0.25
# Both arms' rates rise to 0.45, and the treated mostly come late, when they are higher. The ramp
# falls between two of anytime's waves of 64, as `--period` would make it on real data.
source:
  kind: drift
  moves: baseline
  to: 0.45
  over: 500
  assignment: {ramp: {1: 0.1, 257: 0.5}}
agents:
  # It compares people only within a wave, and keeps α.
  - anytime
  # It assumes one split throughout, so it has no guarantee here. `seqsim test` would refuse it.
  - group-sequential
