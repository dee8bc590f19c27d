# The bootstrap ensemble as first described: a plain network on 48 rows of history.
# It is slower and less accurate than the default. docs/methods/networks.md explains each setting.
format_version: 1
models:
  ensemble_lstm:
    bootstrap: windows
    members:
      - {units: [64, 32], learning_rate: 0.001, dropout: 0.2}
      - {units: [80, 48], learning_rate: 0.0008, dropout: 0.25}
      - {units: [48, 16], learning_rate: 0.0012, dropout: 0.15}
    network:
      lookback: 48
      dense_units: [64, 32]
      linear_path: false
      see_ahead: false
      normalise_windows: false
      curriculum: true
      refit_epochs: 0
      regularisation: {recurrent_dropout: 0.2, spatial_dropout: 0, l2: 0, batch_norm: true}
      training:
        epochs: 100
        batch_size: 32
        samples_per_epoch: null
        schedule: plateau
        plateau_patience: 10
        patience: 25
        loss: mse
        clip_value: 1.0
        clip_norm: null
        weight_decay: 0
        averaging: 0
