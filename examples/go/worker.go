// A manypeaks worker, built from the .proto alone: worker ADDRESS STUDY
// It sends MANYPEAKS_TOKEN if that is set, and uses TLS if MANYPEAKS_CA_FILE is.
package main

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"log"
	"os"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"

	pb "manypeaks/v1"
)

// Under the minute after which many proxies cut a silent call off.
const askWait = 25 * time.Second

func main() {
	log.SetFlags(0)
	if len(os.Args) != 3 {
		log.Print("usage: worker ADDRESS STUDY")
		os.Exit(2)
	}
	server := connect(os.Args[1])
	study := call(server.GetStudy, &pb.GetStudyRequest{Name: os.Args[2]}).Study
	var batch *pb.AskResponse
	for !batch.GetFinished() {
		if len(batch.GetIds()) == 0 {
			// The request id makes a repeat harmless. The uid keeps results out of a later study of the same name.
			batch = call(server.Ask, &pb.AskRequest{
				Study: study.Name, StudyUid: study.Uid, RequestId: newID(), Count: 1, Wait: durationpb.New(askWait),
			})
			if len(batch.Ids) == 0 && !batch.Finished {
				log.Print("waiting: ", batch.Detail)
			}
			continue
		}
		report := evaluate(server, study, batch)
		report.Next = &pb.AskRequest{RequestId: newID(), Count: 1} // the reply brings the next design, if one is ready
		told := call(server.Tell, report)
		for _, conflict := range told.Conflicts {
			log.Print("not stored: ", conflict.Detail, "\n", report)
		}
		batch = told.Next
	}
}

// Simulates the batch's one candidate while keeping its lease alive.
func evaluate(server pb.OptimizerServiceClient, study *pb.Study, batch *pb.AskResponse) *pb.TellRequest {
	done := make(chan struct{})
	defer close(done)
	go keepLease(server, study, batch, done)

	given := design{map[string]float64{}, map[string]string{}}
	for _, column := range batch.Variables {
		if len(column.Labels) > 0 {
			given.labels[column.Name] = column.Labels[0]
		} else {
			given.numbers[column.Name] = column.Numbers[0]
		}
	}
	// With its design, a result cannot be stored under another after a backup is restored.
	report := &pb.TellRequest{Study: study.Name, StudyUid: study.Uid, RequestId: newID(), Variables: batch.Variables}
	outputs, err := simulate(given)
	if err != nil {
		reason := strings.ToValidUTF8(err.Error(), "?")
		report.Failures = []*pb.FailedRun{{Id: batch.Ids[0], Attempt: batch.Attempts[0], Reason: reason}}
		return report
	}
	report.Ids = batch.Ids
	for name, value := range outputs {
		report.Outputs = append(report.Outputs, &pb.OutputColumn{Name: name, Numbers: []float64{value}})
	}
	return report
}

func keepLease(server pb.OptimizerServiceClient, study *pb.Study, batch *pb.AskResponse, done <-chan struct{}) {
	request := &pb.RenewLeasesRequest{Study: study.Name, StudyUid: study.Uid, Ids: batch.Ids}
	for {
		select {
		case <-done:
			return
		case <-time.After(batch.LeaseDuration.AsDuration() / 3):
			// One try is enough: the next renewal follows soon, and a late result is still accepted.
			if _, err := callOnce(server.RenewLeases, request); err != nil {
				log.Print("lease not renewed: ", status.Convert(err).Message())
			}
		}
	}
}

// Sends the same request until the server answers, so that a restart loses nothing.
func call[Q, R any](method func(context.Context, Q, ...grpc.CallOption) (R, error), request Q) R {
	for {
		reply, err := callOnce(method, request)
		switch status.Code(err) {
		case codes.OK:
			return reply
		case codes.Unavailable, codes.DeadlineExceeded:
			log.Print("trying again: ", status.Convert(err).Message())
			time.Sleep(500 * time.Millisecond)
		default:
			log.Fatal("error: ", status.Convert(err).Message())
		}
	}
}

func callOnce[Q, R any](method func(context.Context, Q, ...grpc.CallOption) (R, error), request Q) (R, error) {
	ctx, cancel := context.WithTimeout(context.Background(), askWait+30*time.Second)
	defer cancel()
	if token := os.Getenv("MANYPEAKS_TOKEN"); token != "" {
		ctx = metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+token)
	}
	return method(ctx, request)
}

func connect(address string) pb.OptimizerServiceClient {
	security := grpc.WithInsecure()
	if file := os.Getenv("MANYPEAKS_CA_FILE"); file != "" {
		trusted, err := credentials.NewClientTLSFromFile(file, "")
		if err != nil {
			log.Fatal("error: ", err)
		}
		security = grpc.WithTransportCredentials(trusted)
	}
	// The last option makes the worker notice a restarted server soon.
	connection, err := grpc.Dial(address, security, grpc.WithBackoffMaxDelay(5*time.Second))
	if err != nil {
		log.Fatal("error: ", err)
	}
	return pb.NewOptimizerServiceClient(connection)
}

func newID() string {
	random := make([]byte, 16)
	if _, err := rand.Read(random); err != nil {
		log.Fatal("error: ", err)
	}
	return hex.EncodeToString(random)
}
