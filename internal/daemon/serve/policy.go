package serve

import (
	"context"
	"net/http"
	"slices"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/reflection/grpc_reflection_v1alpha"
	"google.golang.org/grpc/status"

	"github.com/geopcap/geopcap/internal/daemon/pki"
	geopcapv1 "github.com/geopcap/geopcap/proto/geopcap/v1"
)

// rolesFor is the whole policy for gRPC and JSON. A method that it does not list is denied to all.
func rolesFor(method string) []pki.Role {
	switch method {
	case geopcapv1.SLAService_GetSLA_FullMethodName,
		geopcapv1.SLAService_ListSLAs_FullMethodName,
		geopcapv1.SLAService_ListChanges_FullMethodName,
		geopcapv1.StatusService_GetStatus_FullMethodName,
		geopcapv1.StatusService_GetMeasurements_FullMethodName,
		geopcapv1.ClusterService_ListMembers_FullMethodName,
		geopcapv1.HoldService_Follow_FullMethodName,
		grpc_health_v1.Health_Check_FullMethodName,
		grpc_health_v1.Health_List_FullMethodName,
		grpc_health_v1.Health_Watch_FullMethodName,
		grpc_reflection_v1.ServerReflection_ServerReflectionInfo_FullMethodName,
		grpc_reflection_v1alpha.ServerReflection_ServerReflectionInfo_FullMethodName:
		return pki.Roles()
	case geopcapv1.SLAService_SetSLA_FullMethodName,
		geopcapv1.SLAService_ApplySLAs_FullMethodName,
		geopcapv1.SLAService_DeleteSLA_FullMethodName,
		geopcapv1.ClusterService_Pause_FullMethodName,
		geopcapv1.ClusterService_Resume_FullMethodName,
		geopcapv1.ClusterService_RetireDatacenter_FullMethodName,
		geopcapv1.ClusterService_RemoveMember_FullMethodName,
		geopcapv1.ClusterService_TransferLeader_FullMethodName,
		geopcapv1.ClusterService_Backup_FullMethodName,
		geopcapv1.ClusterService_Restore_FullMethodName:
		return changers()
	case geopcapv1.ReportService_Exchange_FullMethodName:
		return []pki.Role{pki.Agent}
	case geopcapv1.SampleService_Sample_FullMethodName:
		// Samples move holds, and a reader must not.
		return []pki.Role{pki.Agent}
	}
	return nil
}

// changers may change the federation. A federator writes the log anyway, so there is nothing to deny it.
func changers() []pki.Role { return []pki.Role{pki.Operator, pki.Federator} }

// rolesForPage is the policy for /metrics and the pages, which only show things.
func rolesForPage(r *http.Request) []pki.Role {
	if r.Method == http.MethodGet || r.Method == http.MethodHead {
		return pki.Roles()
	}
	return nil
}

func permit(caller pki.Identity, what string, roles []pki.Role) error {
	if caller.Role == anonymous || slices.Contains(roles, caller.Role) {
		return nil
	}
	if len(roles) == 0 {
		return status.Errorf(codes.PermissionDenied, "no role may call %.140s", what)
	}
	return status.Errorf(codes.PermissionDenied, "%s may not call %.140s: it takes the role %s", caller, what, roles[0])
}

// authorize returns the context for the method's handler.
func authorize(ctx context.Context, method string) (context.Context, error) {
	caller, err := firstSender(ctx)
	if err != nil {
		return nil, err
	}
	return withCaller(ctx, caller), permit(caller, method, rolesFor(method))
}

func authorizeUnary(ctx context.Context, request any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
	ctx, err := authorize(ctx, info.FullMethod)
	if err == nil {
		err = checkQuery(ctx, request)
	}
	if err != nil {
		return nil, err
	}
	return handler(ctx, request)
}

func authorizeStream(service any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
	ctx, err := authorize(stream.Context(), info.FullMethod)
	if err != nil {
		return err
	}
	return handler(service, authorizedStream{stream, ctx})
}

// authorizedStream keeps an agent to its own datacenter, in every message.
type authorizedStream struct {
	grpc.ServerStream
	ctx context.Context
}

func (s authorizedStream) Context() context.Context { return s.ctx }

func (s authorizedStream) RecvMsg(message any) error {
	if err := s.ServerStream.RecvMsg(message); err != nil {
		return err
	}
	request, isReport := message.(*geopcapv1.ExchangeRequest)
	if caller := Caller(s.ctx); isReport && caller.Role != anonymous && request.GetReport().GetDatacenter() != caller.Name {
		return status.Errorf(codes.PermissionDenied, "%s may not report for %.140q: its certificate must name its datacenter",
			caller, request.GetReport().GetDatacenter())
	}
	return nil
}
