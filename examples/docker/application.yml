server:
  forward-headers-strategy: native
proxy:
  # One server needs neither of these two: it keeps its state in its data folder.
  postgres:
    url: postgres://berth@postgres:5432/berth
    password: ${DB_PASSWORD}
  encryption-key: ${BERTH_KEY}
  docker:
    internal-networking: true
    default-container-network: berth-apps
  authentication: simple
  admin-groups: admins
  users:
    - name: admin
      password: ${ADMIN_PASSWORD}
      groups: admins
  specs:
    - id: hello
      container-image: rocker/shiny
      container-memory-limit: 1g
