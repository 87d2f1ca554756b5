description: A commented scenario to start from

# A list under hypotheses, alpha, beta, epsilon or truth is a sweep.
# For a control arm, add `arms: 2` to the hypotheses, and use group-sequential or anytime.
hypotheses: {family: bernoulli, h0: 0.3, h1: 0.7}
alpha: 0.05          # the most that P(accept H1 | H0) may be
beta: 0.05           # the most that P(accept H0 | H1) may be
epsilon: [0.5, 1]    # the privacy budget
truth: [h0, h1]      # the true mean; numbers work too

seed: 1
trials: 1000         # for each point of the sweeps
max_steps: 100000    # a trial that gets this far is undecided
source: {kind: iid}  # or drift, or file
events: {steps: 20}  # log every step of this many trials; or all, or none

# `seqsim plugins` lists the methods and their options.
agents:
  - sprt
  - grouped-sprt
  - {method: dp-sprt, noise: laplace, label: Laplace}
