# Build the image, then: berth serve examples/packaged-shiny/application.yml
proxy:
  bind-address: 127.0.0.1
  authentication: none
  specs:
    - id: geyser
      type: shiny
      container-image: geyser
