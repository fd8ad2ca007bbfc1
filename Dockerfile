FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY app app
COPY examples examples
COPY migrations migrations
COPY models models
COPY package package
COPY solver solver
RUN python -m venv /opt/hostcap && /opt/hostcap/bin/pip install --no-cache-dir -c constraints.txt .

FROM python:3.11-slim
RUN useradd --uid 10001 --home-dir /data --create-home hostcap
COPY --from=build /opt/hostcap /opt/hostcap
ENV PATH=/opt/hostcap/bin:$PATH HOSTCAP_HOST=0.0.0.0 HOSTCAP_PORT=8000
USER 10001
# The default database, a SQLite file, is kept here.
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import http.client as h, os; c = h.HTTPConnection('127.0.0.1', int(os.environ['HOSTCAP_PORT'])); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["hostcap"]
CMD ["serve"]
