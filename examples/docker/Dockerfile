# From the repository's root: docker build -f examples/docker/Dockerfile -t berth .
FROM node:24-slim AS build
WORKDIR /opt/berth
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY . .
RUN npm run build && npm prune --omit=dev --ignore-scripts

FROM node:24-slim
WORKDIR /opt/berth
COPY --from=build /opt/berth/package.json ./
COPY --from=build /opt/berth/node_modules node_modules
COPY --from=build /opt/berth/dist dist
COPY --from=build /opt/berth/examples examples
COPY --from=build /opt/berth/proxy/templates proxy/templates
RUN ln -s /opt/berth/dist/cli.js /usr/local/bin/berth && install -d -o node -g node -m 700 /var/lib/berth

ENV NODE_ENV=production
USER node
VOLUME /var/lib/berth
EXPOSE 8080
HEALTHCHECK CMD ["node", "-e", "fetch('http://127.0.0.1:9090/actuator/health').then((reply) => process.exit(reply.ok ? 0 : 1))"]
ENTRYPOINT ["berth"]
CMD ["serve", "/etc/berth/application.yml", "--data-dir", "/var/lib/berth/data"]
