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
  entrypoint: evsched-dist batch overnight --address auto --out /results/overnight
  shutdownAfterJobFinishes: true
  backoffLimit: 2 # a retry does only the runs that are missing
  submitterPodTemplate:
    spec:
      restartPolicy: Never
      containers:
        - name: submitter
          image: evsched-dist:latest
          imagePullPolicy: IfNotPresent
          env: &auth
            - name: RAY_AUTH_MODE
              value: token
            - name: RAY_AUTH_TOKEN
              valueFrom:
                secretKeyRef:
                  name: evsched-token
                  key: token
  rayClusterSpec:
    rayVersion: "2.61.0"
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"
      template:
        spec:
          securityContext:
            fsGroup: 1000
          containers:
            - name: head
              image: evsched-dist:latest
              imagePullPolicy: IfNotPresent
              env: *auth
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
        replicas: 4
        minReplicas: 4
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: evsched-dist:latest
                imagePullPolicy: IfNotPresent
                env: *auth
                resources:
                  limits: {cpu: "4", memory: 3Gi}
