# By default this builds against Debian's Go libraries, with no network. LIBRARIES= fetches them as modules.
PROTO_ROOT ?= ../../proto
LIBRARIES ?= /usr/share/gocode
BUILD ?= build
PACKAGE := $(abspath $(BUILD))/src/manypeaks

$(BUILD)/worker: worker.go truss.go $(PROTO_ROOT)/manypeaks/v1/optimizer.proto
	mkdir -p $(PACKAGE)
	cp *.go $(PACKAGE)
	protoc -I $(PROTO_ROOT) --go_out=$(BUILD)/src --go-grpc_out=$(BUILD)/src manypeaks/v1/optimizer.proto
ifeq ($(LIBRARIES),)
	cd $(PACKAGE) && rm -f go.mod && go mod init manypeaks && go mod tidy && go build -o $(abspath $@)
else
	GO111MODULE=off GOPATH=$(abspath $(BUILD)):$(LIBRARIES) go build -o $@ manypeaks
endif
