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
    - selector: geopcap.v1.StatusService.GetMeasurements
      get: /v1/measurements
    - selector: geopcap.v1.SLAService.ListChanges
      get: /v1/changes
    - selector: geopcap.v1.ClusterService.Pause
      post: /v1/pause
      body: "*"
    - selector: geopcap.v1.ClusterService.Resume
      post: /v1/resume
      body: "*"
    - selector: geopcap.v1.ClusterService.RetireDatacenter
      delete: /v1/datacenters/{name}
    - selector: geopcap.v1.ClusterService.ListMembers
      get: /v1/members
    - selector: geopcap.v1.ClusterService.RemoveMember
      delete: /v1/members/{id}
    - selector: geopcap.v1.ClusterService.TransferLeader
      post: /v1/leader
      body: "*"
    - selector: geopcap.v1.ClusterService.Backup
      get: /v1/backup
    - selector: geopcap.v1.ClusterService.Restore
      post: /v1/restore
      body: "*"
