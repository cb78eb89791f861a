# The JSON routes. They stand here, not in annotations, so that the .proto files import nothing.
type: google.api.Service
config_version: 3
http:
  rules:
    - selector: geopcap.v1.SLAService.SetSLA
      put: /v1/slas/{sla.name}
      body: sla
    - selector: geopcap.v1.SLAService.ApplySLAs
      post: /v1/slas
      body: "*"
    - selector: geopcap.v1.SLAService.GetSLA
      get: /v1/slas/{name}
    - selector: geopcap.v1.SLAService.ListSLAs
      get: /v1/slas
    - selector: geopcap.v1.SLAService.DeleteSLA
      delete: /v1/slas/{name}
    - selector: geopcap.v1.StatusService.GetStatus
      get: /v1/status
