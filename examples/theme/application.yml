# An example theme. Try it with: npx berth serve examples/theme/application.yml
proxy:
  title: Harbour Analytics
  logo-url: file://templates/assets/logo.svg
  favicon-path: templates/assets/logo.svg
  template-path: templates
  notification-message: <strong>Planned maintenance</strong> on Saturday from 08:00 to 09:00.
  my-apps-mode: Modal
  bind-address: 127.0.0.1
  container-backend: process
  authentication: simple
  users:
    - name: ada
      password: demo
  template-groups:
    - id: operations
      properties:
        display-name: Operations
    - id: help
      properties:
        display-name: Help
  specs:
    - id: arrivals
      display-name: Arrivals
      description: Ships due in the next <b>48 hours</b>.
      template-group: operations
      template-properties:
        team: Traffic control
      container-cmd: [node, ../demo/app.mjs]
    - id: dredging
      display-name: Dredging
      description: Depth surveys and the work planned for each channel.
      template-group: operations
      template-properties:
        team: Engineering
      container-cmd: [node, ../demo/app.mjs]
    - id: handbook
      display-name: Handbook
      description: How to read the charts.
      template-group: help
      external-url: https://example.com/
