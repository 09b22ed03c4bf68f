# In this folder:
#   ADMIN_PASSWORD=… DOCKER_GID=$(stat -c %g /var/run/docker.sock) docker compose up --build
# Then open http://localhost:8080 and sign in as admin.
services:
  berth:
    build:
      context: ../..
      dockerfile: examples/docker/Dockerfile
    restart: unless-stopped
    init: true
    # Berth stops the apps before it ends.
    stop_grace_period: 1m
    environment:
      ADMIN_PASSWORD: ${ADMIN_PASSWORD:?Choose a password for admin}
    ports:
      # Put a TLS proxy in front before you open this to others.
      - 127.0.0.1:8080:8080
    group_add:
      - ${DOCKER_GID:?Give the group of the Docker socket}
    volumes:
      # Whoever holds this socket is root on the host. Never mount it into an app.
      - /var/run/docker.sock:/var/run/docker.sock
      - ./application.yml:/etc/berth/application.yml:ro
      - data:/var/lib/berth
    networks: [apps]

networks:
  apps:
    name: berth-apps

volumes:
  data:
