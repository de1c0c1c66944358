# From the repository's root:
#   docker build --platform linux/amd64 -f docker/Dockerfile -t contourest .
# docs/install.md says how to run it.
FROM debian:13.8-slim
LABEL org.opencontainers.image.title="contourest" org.opencontainers.image.licenses="MIT"

# The steps are scripts, which the Apptainer definition shares.
COPY docker/system.sh /opt/contourest/docker/
RUN bash /opt/contourest/docker/system.sh

COPY . /opt/contourest/
RUN bash /opt/contourest/docker/python.sh

# Further requirements of your choice, as pip's arguments, separated by spaces.
ARG EXTRA_PIP=""
RUN bash /opt/contourest/docker/extras.sh "$EXTRA_PIP"

# The caches are in /tmp, so that any --user can write them.
ENV PATH=/opt/contourest/.venv/bin:/usr/local/bin:/usr/bin:/bin \
    LANG=C.UTF-8 \
    PYTHONUNBUFFERED=1 \
    XDG_CACHE_HOME=/tmp/cache \
    NUMBA_CACHE_DIR=/tmp/cache/numba \
    MPLCONFIGDIR=/tmp/cache/matplotlib
USER 1000:1000
WORKDIR /data
CMD ["contourest-paper"]
