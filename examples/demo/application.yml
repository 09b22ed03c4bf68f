# What `npm start` serves. The process back end isolates nothing: use it for trying Berth and developing apps.
proxy:
  title: Berth
  bind-address: 127.0.0.1
  # Publishing runs code, so no other site's name may lead here.
  allowed-hosts: [localhost, 127.0.0.1, "[::1]", berth.localhost]
  app-domain: berth.localhost
  publishing:
    groups: analysts
    allow-public: true
  container-backend: process
  authentication: simple
  admin-groups: admins
  my-apps-mode: Inline
  allow-transfer-app: true
  default-websocket-reconnection-mode: Auto
  users:
    - name: ada
      password: demo
      groups: [admins, analysts]
    - name: ben
      password: demo
      groups: [analysts]
  specs:
    - id: hello
      display-name: Hello
      description: A live chart over a WebSocket, in a process that is yours alone.
      container-cmd: [node, app.mjs]
      own-host: false
      container-env:
        DEMO_GREETING: "Welcome aboard, #{userId}"
      logs-for-owner: true

    - id: tides
      display-name: Tide tables
      description: Asks for a port and a range before it starts. Admins get one more choice.
      container-cmd: [node, app.mjs]
      own-host: false
      container-env:
        DEMO_PORT: "#{proxy.getRuntimeObject('SHINYPROXY_PARAMETERS').getValue('port')}"
        DEMO_DAYS: "#{proxy.getRuntimeObject('SHINYPROXY_PARAMETERS').getValue('days')}"
      parameters:
        definitions:
          - id: port
            display-name: Port
            description: You choose a name, and the app gets its code.
            default-value: NLRTM
            value-names:
              - { value: NLRTM, name: Rotterdam }
              - { value: SGSIN, name: Singapore }
              - { value: CAHAL, name: Halifax }
          - id: days
            display-name: Days ahead
            default-value: 2
        value-sets:
          - values:
              port: [NLRTM, SGSIN]
              days: [1, 2, 3]
          - values:
              port: [CAHAL]
              days: [3, 7]
            access-control:
              groups: [admins]

    - id: workbench
      display-name: Workbench
      description: Run up to three named copies side by side, each for an hour at most.
      container-cmd: [node, app.mjs]
      own-host: false
      max-instances: 3
      max-lifetime: 60
      always-show-switch-instance: true
