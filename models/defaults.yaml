# The networks' default settings, to copy and edit. docs/methods/networks.md explains each.
# A setting with a comment is unset, and its value suits the job. The comment gives that for one series.
format_version: 1
models:
  attention_lstm: &attention
    <<: &network
      lookback: null
      units: null  # [32]
      linear_path: null  # true
      see_ahead: true
      normalise_windows: true
      across_series: true
      curriculum: false
      refit_epochs: null  # 2
      mixed_precision: true
      regularisation:
        dropout: null  # 0.4
        recurrent_dropout: 0
        spatial_dropout: 0
        l2: 0
        batch_norm: false
      training:
        epochs: null  # 10
        batch_size: null  # 64
        samples_per_epoch: auto  # 8192. Here null means every example.
        learning_rate: null  # 0.003
        schedule: cosine
        patience: 6
        loss: pinball
        clip_norm: 1.0
        weight_decay: null  # 1.0
        averaging: null  # 0.99
        checkpoint: null
    dense_units: null  # [48, 32]
  encoder_decoder_lstm: *network
  multivariate_lstm:
    <<: *network
    branch_units: null  # 32
    horizons: null
  ensemble_lstm:
    network: *attention
    bootstrap: blocks
    members: null  # Three variations of the network:
    # - {units: [16], learning_rate: 0.003, dropout: 0.3}
    # - {units: [32], learning_rate: 0.0024, dropout: 0.4}
    # - {units: [24], learning_rate: 0.0036, dropout: 0.2}
