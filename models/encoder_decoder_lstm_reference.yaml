# The encoder-decoder LSTM as first described: a plain network on 48 rows of history.
# It is slower and less accurate than the default. docs/methods/networks.md explains each setting.
format_version: 1
models:
  encoder_decoder_lstm:
    lookback: 48
    units: [64, 32]
    linear_path: false
    see_ahead: false
    normalise_windows: false
    curriculum: true
    refit_epochs: 0
    regularisation: {dropout: 0.2, recurrent_dropout: 0, spatial_dropout: 0, l2: 0, batch_norm: true}
    training:
      epochs: 100
      batch_size: 32
      samples_per_epoch: null
      learning_rate: 0.001
      schedule: plateau
      plateau_patience: 10
      patience: 25
      loss: mse
      clip_value: 1.0
      clip_norm: null
      weight_decay: 0
      averaging: 0
