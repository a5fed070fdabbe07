FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETARCH
ARG VERSION=dev
RUN CGO_ENABLED=0 GOARCH=$TARGETARCH go build -trimpath -ldflags "-s -w -X main.release=$VERSION" -o /mailkeep ./cmd/mailkeep

# BusyBox adds a shell, and wget for the health check.
FROM busybox:1.37
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /mailkeep /usr/bin/mailkeep
RUN addgroup -g 8895 mailkeep \
 && adduser -D -H -u 8895 -G mailkeep -h /var/lib/mailkeep mailkeep \
 && mkdir -p /var/lib/mailkeep \
 && chown mailkeep:mailkeep /var/lib/mailkeep \
 && chmod 0750 /var/lib/mailkeep
USER 8895:8895
# All addresses of the container. Publish the milter on the host's loopback only.
ENV MAILKEEP_MILTER_LISTEN=0.0.0.0:8895 MAILKEEP_HTTP_LISTEN=0.0.0.0:8896 MAILKEEP_DATA_DIR=/var/lib/mailkeep
VOLUME /var/lib/mailkeep
EXPOSE 8895 8896
HEALTHCHECK --start-period=1m CMD ["wget", "-q", "-O", "/dev/null", "http://127.0.0.1:8896/healthz"]
ENTRYPOINT ["mailkeep"]
CMD ["serve"]
