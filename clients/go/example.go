// Registers a case and solves it: go run example.go 127.0.0.1:50051 ../../cases/case14.m
package main

import (
	"context"
	"fmt"
	"log"
	"math"
	"os"
	"path/filepath"
	"time"

	"google.golang.org/grpc"

	aropfv1 "aropf/v1"
)

func main() {
	address, path := os.Args[1], os.Args[2]
	content, err := os.ReadFile(path)
	check(err)
	// An answer with a long forecast passes gRPC's default of 4 MB.
	anySize := grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(math.MaxInt32))
	connection, err := grpc.Dial(address, grpc.WithInsecure(), anySize)
	check(err)
	defer connection.Close()
	client := aropfv1.NewOpfServiceClient(connection)
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()

	file := &aropfv1.CaseFile{Name: filepath.Base(path), Content: content}
	_, err = client.RegisterNetwork(ctx, &aropfv1.RegisterNetworkRequest{
		NetworkId: file.Name,
		Source:    &aropfv1.RegisterNetworkRequest_CaseFile{CaseFile: file},
	})
	check(err)
	response, err := client.Solve(ctx, &aropfv1.SolveRequest{NetworkId: file.Name})
	check(err)
	solution := response.Solution
	fmt.Printf("%v %.2f\n", solution.Termination.Reason, solution.ObjectivePerHour)
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
