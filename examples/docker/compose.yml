# Two replicas behind HAProxy, on PostgreSQL. In this folder, write a file .env with:
#   ADMIN_PASSWORD=…
#   DB_PASSWORD=…     from: openssl rand -hex 24
#   BERTH_KEY=…       from: openssl rand -base64 32
#   DOCKER_GID=…      from: stat -c %g /var/run/docker.sock
# Run docker compose up --build, open http://localhost:8080 and sign in as admin.
# Apps outlive the replicas, so stop them under Admin before docker compose down.
services:
  balancer:
    image: haproxy:3.2
    restart: unless-stopped
    ports:
      # Add TLS before you open this to others.
      - 127.0.0.1:8080:8080
    volumes:
      - ./haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro
    networks: [front]

  berth:
    build:
      context: ../..
      dockerfile: examples/docker/Dockerfile
    deploy:
      replicas: 2
    restart: unless-stopped
    init: true
    # A replica keeps its sockets for 25 seconds.
    stop_grace_period: 30s
    depends_on:
      postgres:
        condition: service_healthy
    environment:
      ADMIN_PASSWORD: ${ADMIN_PASSWORD:?Choose a password for admin}
      DB_PASSWORD: ${DB_PASSWORD:?Choose a password for the database}
      BERTH_KEY: ${BERTH_KEY:?Make a key with openssl rand -base64 32}
    group_add:
      - ${DOCKER_GID:?Give the group of the Docker socket}
    volumes:
      # Whoever holds this socket is root on the host. Never mount it into an app.
      - /var/run/docker.sock:/var/run/docker.sock
      - ./application.yml:/etc/berth/application.yml:ro
    networks: [front, store, apps]

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: berth
      POSTGRES_PASSWORD: ${DB_PASSWORD:?Choose a password for the database}
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, berth]
      interval: 3s
      retries: 20
    volumes:
      - store:/var/lib/postgresql/data
    networks: [store]

networks:
  front:
  store:
    internal: true
  apps:
    name: berth-apps

volumes:
  store:
