# Personal, project and read-only folders, chosen by a user's groups:
#
#   project-NAME   their own folder in the project, and its shared one
#   lead-NAME      besides, every member's folder, read-only
#   admins         all projects, read-only
#
# On Docker the folders are under /projects on the host, and a network keeps notebooks from reaching each other:
#   docker network create -o com.docker.network.bridge.enable_icc=false notebooks
#   berth explain examples/team-folders/application.yml notebook --user ana
# On ECS the same paths are folders on EFS:
#   PROXY_CONTAINER_BACKEND=ecs berth explain examples/team-folders/application.yml notebook --user ana
proxy:
  authentication: simple
  admin-groups: admins
  docker:
    default-container-network: notebooks
  # Sample users, who cannot sign in until their variables are set. Or use your directory's groups.
  users:
    - { name: ana, password: "${ANA_PASSWORD:}", groups: [project-maps, project-sales] }
    - { name: lee, password: "${LEE_PASSWORD:}", groups: [project-maps, lead-maps] }
    - { name: root, password: "${ROOT_PASSWORD:}", groups: admins }
  specs:
    - id: notebook
      type: jupyter
      container-image: quay.io/jupyter/minimal-notebook
      # A new folder belongs to the image's user instead of root.
      container-volume-owner: "1000:100"
      container-volume-mode: "2770"
      # Groups arrive in upper case. The pattern keeps slashes and dots out of the paths.
      container-volumes:
        - >-
          #{groups.?[#this matches 'PROJECT-[A-Z0-9_-]+'].![#this.substring(8).toLowerCase()]
          .!['/projects/' + #this + '/users/' + #root.userId + ':/home/jovyan/' + #this + '/personal']}
        - >-
          #{groups.?[#this matches 'PROJECT-[A-Z0-9_-]+'].![#this.substring(8).toLowerCase()]
          .!['/projects/' + #this + '/shared:/home/jovyan/' + #this + '/shared']}
        - >-
          #{groups.?[#this matches 'LEAD-[A-Z0-9_-]+'].![#this.substring(5).toLowerCase()]
          .!['/projects/' + #this + '/users:/home/jovyan/' + #this + '/members:ro']}
        - "#{groups.contains('ADMINS') ? '/projects:/home/jovyan/projects:ro' : null}"
