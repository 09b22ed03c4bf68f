# Berth behind nginx.conf or the Caddyfile, on the same machine.
server:
  forward-headers-strategy: native
  # Apps' hosts share example.com with the portal, and must not be able to plant its cookie.
  servlet.session.cookie.name: __Host-berth
management.server.address: 127.0.0.1
proxy:
  # Only the reverse proxy may reach Berth, which trusts its X-Forwarded-* headers.
  bind-address: 127.0.0.1
  public-url: https://berth.example.com
  app-domain: apps.example.com
  authentication: simple
  admin-users: admin
  users:
    - { name: admin, password: "${ADMIN_PASSWORD}" }
  specs:
    - id: hello
      container-image: rocker/shiny
