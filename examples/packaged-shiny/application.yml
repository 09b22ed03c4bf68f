# Build the image, then: ADA_PASSWORD=choose-one berth serve examples/packaged-shiny/application.yml
proxy:
  bind-address: 127.0.0.1
  # The app greets its user by name.
  authentication: simple
  users:
    - { name: ada, password: "${ADA_PASSWORD}" }
  specs:
    - id: geyser
      type: shiny
      container-image: geyser
