# What the OpenAPI document says beyond the .proto files and http.yaml.
openapiOptions:
  file:
    - file: geopcap/v1/cluster.proto # The first file by name speaks for all.
      option:
        info:
          title: GeoPCAP
          version: v1
          description: >-
            Any federator takes any call; an agent answers only those of StatusService. Times are milliseconds, and
            fractions run from 0 to 1. A figure that is not known is left out, or null if it is an object. Answers may
            gain fields. With TLS, a call needs a client certificate or a token.
          license: { name: Apache-2.0 }
        securityDefinitions:
          security:
            token:
              type: TYPE_API_KEY
              in: IN_HEADER
              name: Authorization
              description: The word Bearer, a space, and a token from 'geopcap tls token'.
        security:
          - securityRequirement: { token: {} }
          - {}
  field:
    # So that PUT shares its path with GET and DELETE.
    - field: geopcap.v1.SLA.name
      option: { fieldConfiguration: { pathParamName: name } }
    # An answer has null for an object that is not set.
    - { field: geopcap.v1.Change.sla, option: &nullable { extensions: { x-nullable: true } } }
    - { field: geopcap.v1.DatacenterStatus.knobs, option: *nullable }
    - { field: geopcap.v1.DatacenterStatus.last_window, option: *nullable }
    - { field: geopcap.v1.DatacenterStatus.nearest, option: *nullable }
    - { field: geopcap.v1.DatacenterStatus.observed, option: *nullable }
    - { field: geopcap.v1.DatacenterStatus.sampling, option: *nullable }
    - { field: geopcap.v1.DatacenterStatus.split, option: *nullable }
    - { field: geopcap.v1.DatacenterMeasurement.read_latency, option: *nullable }
    - { field: geopcap.v1.Knobs.old_stale, option: *nullable }
    - { field: geopcap.v1.PathMeasurement.catch_up, option: *nullable }
    - { field: geopcap.v1.PathMeasurement.clock, option: *nullable }
    - { field: geopcap.v1.PathMeasurement.lag, option: *nullable }
    - { field: geopcap.v1.PathMeasurement.link, option: *nullable }
