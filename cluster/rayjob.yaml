# Runs the overnight batch on a cluster of its own. cluster/README.md has the steps.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: evsched-results
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 2Gi
---
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: evsched-overnight
spec:
  # The coordinator runs on the head and is the only writer, so only the head needs the volume.
  entrypoint: evsched-dist batch overnight --address auto --wait 1800 --out /results/overnight
  shutdownAfterJobFinishes: true
  backoffLimit: 2 # a retry does only the runs that are missing
  rayClusterSpec:
    rayVersion: "2.61.0"
    enableInTreeAutoscaling: true # workers come with the batch's requests, and go as they idle
    autoscalerOptions:
      idleTimeoutSeconds: 60
    authOptions:
      mode: token # the operator makes the token and gives it to every Ray container
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"
      template:
        spec:
          restartPolicy: Never
          securityContext:
            fsGroup: 1000
          containers:
            - name: head
              image: evsched-dist:latest
              imagePullPolicy: IfNotPresent
              resources:
                limits: {cpu: "1", memory: 3Gi}
              volumeMounts:
                - name: results
                  mountPath: /results
          volumes:
            - name: results
              persistentVolumeClaim:
                claimName: evsched-results
    workerGroupSpecs:
      - groupName: islands
        replicas: 0
        minReplicas: 0
        maxReplicas: 8
        rayStartParams: {}
        template:
          spec:
            restartPolicy: Never # the autoscaler replaces a pod that fails
            containers:
              - name: worker
                image: evsched-dist:latest
                imagePullPolicy: IfNotPresent
                resources:
                  limits: {cpu: "4", memory: 3Gi}
