// Runs calls of VMware's SDK against the address in its argument: a line of JSON in, a line of JSON out.
package main

import (
	"encoding/json"
	"fmt"
	"net/url"
	"os"

	"github.com/vmware/go-vcloud-director/v3/govcd"
	"github.com/vmware/go-vcloud-director/v3/types/v56"
)

type call struct {
	Do, Name, Password, Org, Token, Id, Filter string
	Context                                    *govcd.TenantContext
	User                                       *types.OpenApiUser
}

type session struct {
	client *govcd.VCDClient
	// The user that the last call returned, which Update and Delete act on.
	held *govcd.OpenApiUser
}

func (s *session) hold(user *govcd.OpenApiUser, err error) (any, error) {
	if err != nil {
		return nil, err
	}
	s.held = user
	return user.User, nil
}

func (s *session) run(c call) (any, error) {
	switch c.Do {
	case "Authenticate":
		err := s.client.Authenticate(c.Name, c.Password, c.Org)
		return s.client.Client.VCDToken, err
	case "SetToken":
		return nil, s.client.SetToken(c.Org, govcd.BearerTokenHeader, c.Token)
	case "Disconnect":
		return nil, s.client.Disconnect()
	case "CreateUser":
		return s.hold(s.client.CreateUser(c.User, c.Context))
	case "GetUserByName":
		return s.hold(s.client.GetUserByName(c.Name, c.Context))
	case "GetUserById":
		return s.hold(s.client.GetUserById(c.Id, c.Context))
	case "Update":
		return s.hold(s.held.Update(c.User))
	case "Delete":
		return nil, s.held.Delete()
	case "GetAllUsers":
		query := url.Values{}
		if c.Filter != "" {
			query.Set("filter", c.Filter)
		}
		users, err := s.client.GetAllUsers(query, c.Context)
		names := []string{}
		for _, user := range users {
			names = append(names, user.User.Username)
		}
		return names, err
	case "GetTmOrgByName":
		org, err := s.client.GetTmOrgByName(c.Name)
		if err != nil {
			return nil, err
		}
		return org.TmOrg, nil
	}
	return nil, fmt.Errorf("no such call: %s", c.Do)
}

func main() {
	address, err := url.Parse(os.Args[1] + "/api")
	if err != nil {
		panic(err)
	}
	s := session{client: govcd.NewVCDClient(*address, false)}
	in, out := json.NewDecoder(os.Stdin), json.NewEncoder(os.Stdout)
	for {
		var c call
		if in.Decode(&c) != nil {
			return
		}
		result, err := s.run(c)
		answer := map[string]any{"result": result}
		if err != nil {
			answer = map[string]any{"error": err.Error(), "notFound": govcd.ContainsNotFound(err)}
		}
		if out.Encode(answer) != nil {
			return
		}
	}
}
