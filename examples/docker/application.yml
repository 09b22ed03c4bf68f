proxy:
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
