FROM python:3.13-slim AS build
WORKDIR /source
RUN python -m venv /opt/idgate
COPY requirements/runtime.txt requirements/
RUN /opt/idgate/bin/pip install --no-cache-dir --requirement requirements/runtime.txt
COPY pyproject.toml README.md ./
COPY src src
RUN /opt/idgate/bin/pip install --no-cache-dir --no-deps .

FROM python:3.13-slim
RUN useradd --uid 10001 --no-create-home idgate && install --directory --owner idgate --mode 700 /var/lib/idgate
COPY --from=build /opt/idgate /opt/idgate
ENV PATH=/opt/idgate/bin:$PATH IDGATE_CONFIG=/etc/idgate/idgate.yaml
USER 10001
VOLUME /var/lib/idgate
EXPOSE 8080
HEALTHCHECK --interval=15s --timeout=5s --start-period=20s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8080, timeout=3); c.request('GET', '/healthz'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["idgate"]
CMD ["serve"]
