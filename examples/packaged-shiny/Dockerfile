# docker build -t geyser examples/packaged-shiny
FROM debian:bookworm-slim

RUN apt-get update \
  && apt-get install -y --no-install-recommends r-cran-shiny fonts-dejavu-core \
  && rm -rf /var/lib/apt/lists/*

COPY . /tmp/geyser
RUN R CMD INSTALL /tmp/geyser && rm -rf /tmp/geyser && useradd --create-home app

ENV LANG=C.UTF-8
USER app
EXPOSE 3838
CMD ["Rscript", "-e", "geyser::run_app(host = '0.0.0.0')"]
