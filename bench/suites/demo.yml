title: Demo on simulated EEG
data:
  - source: simulated
    simulate: {subjects: 12, classes: [left hand, right hand], trials: 30, channels: 8, shift: 2}
pipelines: [dct, rct, prl, opt, rpa, clb]
n_labeled: [2, 5, 10]
repeats: 2
metric: accuracy
explain: true
